import pg from "pg";

/** The parts of DATABASE_URL that Rookery must interpret itself, besides passing it to `pg`. */

const parametersOf = (url: string) => new URLSearchParams(/\?(.*)/s.exec(url)?.[1]);

/** `pg` lets `options` in the URL replace those in its config, so the user's are moved there, with ours after them. */
export function withOptions(url: string, ours: string): { connectionString: string; options: string } {
  const theirs = parametersOf(url).getAll("options").at(-1) ?? process.env.PGOPTIONS;
  const connectionString = url.replace(/\?(.*)/s, (_, query: string) => {
    const kept = query.split("&").filter((parameter) => !parameter.startsWith("options="));
    return kept.length > 0 ? `?${kept.join("&")}` : "";
  });
  return { connectionString, options: [theirs, ours].filter(Boolean).join(" ") };
}

/** The same server for Postgres's JDBC driver, which then checks the certificate as strictly as `pg` does. */
export function jdbcUrl(url: string, database: string): string {
  const { host, port, ssl: given } = new pg.Client({ connectionString: url });
  const ssl = given as boolean | { rejectUnauthorized?: boolean; checkServerIdentity?: unknown };
  const own = parametersOf(url);
  const checks = typeof ssl === "object" ? ssl : {};
  const isVerified = ssl && checks.rejectUnauthorized !== false;
  const parameters = Object.entries({
    sslmode: ssl && (!isVerified ? "require" : checks.checkServerIdentity ? "verify-ca" : "verify-full"),
    sslrootcert: isVerified && own.get("sslrootcert"),
    // Without this, the driver trusts only ~/.postgresql/root.crt.
    sslfactory: isVerified && !own.has("sslrootcert") && "org.postgresql.ssl.DefaultJavaSSLFactory",
    sslNegotiation: own.get("sslnegotiation"),
    options: own.get("options"),
  }).flatMap(([name, value]) => (value ? `${name}=${encodeURIComponent(value)}` : []));
  const query = parameters.length > 0 ? `?${parameters.join("&")}` : "";
  return `jdbc:postgresql://${host.includes(":") ? `[${host}]` : host}:${port}/${database}${query}`;
}

/** Advice on what to change when a connection fails with this cause. */
export function connectionAdvice(cause: string): string {
  if (/certificate|cert's altnames/i.test(cause))
    return "the server's certificate is not trusted. In DATABASE_URL, name its authority's file with sslmode=verify-full&sslrootcert=PATH, or encrypt without checking it with sslmode=no-verify";
  if (/no encryption|SSL off|(SSL|TLS).*required|insecure/i.test(cause))
    return "the server may require TLS. Add ?sslmode=verify-full to DATABASE_URL";
  return /does not support SSL/.test(cause) ? "remove sslmode from DATABASE_URL" : "check DATABASE_URL";
}
