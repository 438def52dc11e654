using Microsoft.EntityFrameworkCore;
using Sluice;

namespace WebShop;

internal sealed record Mail(int Order);

/// <summary>Runs on either instance, and only for an order that was committed.</summary>
internal sealed class SendMail(Shop shop) : IJobHandler<Mail, bool>
{
    public async Task<bool> RunAsync(Mail item, JobContext context, CancellationToken cancellationToken)
    {
        var order = await shop.Orders.SingleAsync(order => order.Id == item.Order, cancellationToken);

        // A crash can repeat this, so a real mail service would be given context.IdempotencyKey.
        Console.WriteLine($"Mail to {order.Email}: thank you for order {order.Id}.");
        order.MailedAt = DateTimeOffset.UtcNow;
        await shop.SaveChangesAsync(cancellationToken);
        return true;
    }
}
