using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Sluice;

/// <summary>
/// Mutual TLS between silos and clients. Whoever has a certificate from the authority is let in, under any host name.
/// </summary>
public sealed class SluiceTlsOptions
{
    /// <summary>TLS needs a name to ask for. Nobody checks it.</summary>
    internal const string HostName = "sluice";

    /// <summary>This process's certificate: a PEM file, or a .pfx or .p12 file. Default: none, and no TLS.</summary>
    public string? Certificate { get; set; }

    /// <summary>The PEM file with its private key. Default: the certificate's file.</summary>
    public string? Key { get; set; }

    /// <summary>The password of a .pfx or .p12 file. Default: none.</summary>
    public string? Password { get; set; }

    /// <summary>
    /// The PEM file of the authority, with any intermediates. No other authority is trusted. Default: none.
    /// </summary>
    public string? Authority { get; set; }

    internal bool IsSet =>
        !string.IsNullOrEmpty(Certificate) || !string.IsNullOrEmpty(Authority) || !string.IsNullOrEmpty(Key);

    /// <returns>This process's certificate, and the test of another's.</returns>
    /// <exception cref="ArgumentException">A file is missing or cannot be read.</exception>
    internal (X509Certificate2 Own, Func<X509Certificate2, bool> IsTrusted) Load()
    {
        var authority = Read("Authority", Authority, LoadAuthority);
        var certificate = Read("Certificate", Certificate, LoadCertificate);

        if (!certificate.HasPrivateKey)
            throw new ArgumentException($"Sluice:Tls:Certificate ({Certificate}) has no private key.");

        if (!IsFrom(authority, certificate))
        {
            throw new ArgumentException(
                $"Sluice:Tls:Certificate ({Certificate}) has expired, "
                    + $"or is not from Sluice:Tls:Authority ({Authority})."
            );
        }

        return (certificate, remote => IsFrom(authority, remote));
    }

    private static X509Certificate2Collection LoadAuthority(string path)
    {
        var authority = new X509Certificate2Collection();
        authority.ImportFromPemFile(path);
        if (authority.Count == 0)
            throw new CryptographicException("It holds no certificate.");

        return authority;
    }

    private X509Certificate2 LoadCertificate(string path)
    {
        if (Path.GetExtension(path).ToLowerInvariant() is ".pfx" or ".p12")
            return X509CertificateLoader.LoadPkcs12FromFile(path, Password);

        var keyPath = string.IsNullOrEmpty(Key) ? null : Key;
        var fromPem = X509Certificate2.CreateFromPemFile(path, keyPath);

        // Windows cannot use a key that was read from PEM until it has been through PKCS #12.
        return X509CertificateLoader.LoadPkcs12(fromPem.Export(X509ContentType.Pkcs12), password: null);
    }

    private static bool IsFrom(X509Certificate2Collection authority, X509Certificate2 certificate)
    {
        using var chain = new X509Chain
        {
            ChainPolicy =
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                RevocationMode = X509RevocationMode.NoCheck,
                DisableCertificateDownloads = true,
            },
        };
        chain.ChainPolicy.CustomTrustStore.AddRange(authority);
        chain.ChainPolicy.ExtraStore.AddRange(authority);
        return chain.Build(certificate);
    }

    private static T Read<T>(string setting, string? path, Func<string, T> load)
    {
        if (string.IsNullOrEmpty(path))
        {
            throw new ArgumentException(
                $"Mutual TLS needs both Sluice:Tls:Certificate and Sluice:Tls:Authority, but {setting} is not set."
            );
        }

        try
        {
            return load(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or CryptographicException)
        {
            throw new ArgumentException($"Sluice:Tls:{setting} ({path}) cannot be read: {error.Message}");
        }
    }
}
