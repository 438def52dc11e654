using Microsoft.Extensions.Time.Testing;
using Sluice.Calls;
using Sluice.Time;

namespace Sluice.Tests.Calls;

/// <summary>A batcher that one large item or result fills.</summary>
[Quick]
public sealed class BatchRoomTests
{
    private const int Room = 100;
    private static readonly string Large = new('x', Room + 1);

    private readonly FakeTimeProvider _time = new(Noon);
    private readonly BatchItems _items;

    public BatchRoomTests() => _items = new BatchItems("handler", Room, new Clock(_time));

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Cancelled_caller_leaves_no_result_behind(bool cancelsBeforeResult)
    {
        var request = Send();
        if (cancelsBeforeResult)
            _items.Withdraw(request.Id);
        _items.Finish(request.Id, CallResult.Of(Large));
        if (!cancelsBeforeResult)
            _items.Withdraw(request.Id);

        Assert.True(_items.AreAllTold);
        Assert.True(HasRoom());
    }

    [Fact]
    public void Result_holds_its_room_only_until_its_caller_is_gone()
    {
        _items.Finish(Send().Id, CallResult.Of(Large));
        Assert.False(HasRoom());

        _time.Advance(Seconds(3));
        Assert.True(HasRoom());
    }

    [Fact]
    public void Error_takes_room_as_a_result_does()
    {
        _items.Finish(Send().Id, new CallResult(Json: null, Error: Large));
        Assert.False(HasRoom());
    }

    [Fact]
    public void Uncollected_result_keeps_no_later_one_from_making_room()
    {
        var away = Send();
        var present = Send();
        _items.Finish(away.Id, CallResult.Of("1"));
        _items.Finish(present.Id, CallResult.Of(Large));
        Assert.Equal(Large, Ask(present)?.Json);

        Assert.True(HasRoom());
        Assert.Equal("1", Ask(away)?.Json);
    }

    [Fact]
    public void Caller_whose_reply_was_lost_does_not_push_out_its_own_result()
    {
        var request = Send();
        _items.Finish(request.Id, CallResult.Of(Large));
        Ask(request);
        Assert.Equal(Large, Ask(request)?.Json);
    }

    [Fact]
    public void Unsent_item_of_a_dead_caller_makes_room_behind_a_live_one()
    {
        var live = new CallRequest { Item = "1" };
        _items.Arrive(live);
        Ask(new CallRequest { Item = Large });
        Assert.False(HasRoom());

        _time.Advance(Seconds(3));
        Assert.True(HasRoom());
        Assert.Equal(live.Id, Assert.Single(_items.Take(10)).Id);
    }

    [Fact]
    public void Item_that_only_tried_leaves_nothing_behind()
    {
        Ask(new CallRequest { Item = Large, Wait = TimeSpan.Zero });
        Assert.True(HasRoom());
    }

    [Fact]
    public void Results_expire_whether_they_were_told_or_not()
    {
        var told = Send();
        _items.Finish(told.Id, CallResult.Of("1"));
        _items.Finish(Send().Id, CallResult.Of("2"));
        Ask(told);
        Assert.Equal(Seconds(45), _items.ForgetExpiredResults());

        _time.Advance(Seconds(45));
        Assert.Equal(Times.Never, _items.ForgetExpiredResults());
        Assert.Null(Ask(told));
    }

    /// <summary>One whole round.</summary>
    private CallResult? Ask(CallRequest request) => _items.EndRound(request, _items.Arrive(request)!.Value.Item);

    /// <summary>Gives an item that the handler has, and whose caller is between two rounds.</summary>
    private CallRequest Send()
    {
        Ask(new CallRequest { Item = "1" });
        return Assert.Single(_items.Take(1));
    }

    private bool HasRoom()
    {
        try
        {
            Ask(new CallRequest { Item = "1", Wait = TimeSpan.Zero });
            return true;
        }
        catch (QueueFullException)
        {
            return false;
        }
    }
}
