import { createServer } from "node:http";
import Provider from "oidc-provider";
import { expect, onTestFinished, test } from "vitest";
import { listen } from "@/server/platform/ports";
import { browser } from "../support/browser";
import { pipeline } from "../support/folder";
import { rookery } from "../support/rookery";

const PUBLIC = "https://rookery.example.org";

/**
 * Starts Rookery behind a proxy, with a real identity provider. Returns the identity that a user gets by signing in
 * there with a given name.
 */
async function withProvider(
  role?: string,
  { shape = (_use: string, claims: object) => claims, trustsEmail = false } = {},
) {
  const server = createServer();
  const issuer = `http://127.0.0.1:${await listen(server, "127.0.0.1", 0)}`;
  onTestFinished(() => server.close().closeAllConnections());
  const provider = new Provider(issuer, {
    clients: [{ client_id: "rookery", client_secret: "shared", redirect_uris: [`${PUBLIC}/api/auth/callback/oidc`] }],
    claims: { email: ["email", "email_verified", "xms_edov"], profile: ["preferred_username"] },
    conformIdTokenClaims: false,
    findAccount: (_, name) => ({
      accountId: name,
      claims: (use) =>
        shape(use, {
          sub: name,
          email: `${name.replace("false-", "")}@example.org`,
          email_verified: !name.startsWith("false-"),
        }),
    }),
  });
  server.on("request", provider.callback());
  const signIn = { url: PUBLIC, oidc: { issuer, clientId: "rookery", clientSecret: "shared", role, trustsEmail } };
  const r = await rookery(pipeline({}, {}), { worker: false, signIn });

  async function enter(login: string) {
    const [ours, theirs] = [browser(r.url), browser(issuer)];
    let { url } = await (await ours.call("POST", "/api/auth/oidc")).json();
    while (!url.startsWith(PUBLIC)) {
      let answer = await theirs.call("GET", url);
      if (answer.status === 200) {
        const prompt = /name="prompt" value="(\w+)"/.exec(await answer.text())[1];
        answer = await theirs.call("POST", url, new URLSearchParams({ prompt, login, password: "any" }));
      }
      url = answer.headers.get("location");
    }
    const back = await ours.call("GET", url.replace(PUBLIC, ""));
    return { to: back.headers.get("location"), ...(await ours.me()) };
  }
  return { r, enter };
}

test("the provider lets in those who have an account, by an address that it has verified", async () => {
  const { r, enter } = await withProvider();
  await r.api.addUser({ body: { email: "known@example.org", role: "editor" } });
  expect(await enter("false-known")).toMatchObject({
    code: "unauthenticated",
    to: expect.stringContaining("/sign-in?error="),
  });
  expect(await enter("known")).toEqual({ to: "/", name: "known@example.org", role: "editor", via: "session" });
  expect(await enter("stranger")).toMatchObject({
    code: "unauthenticated",
    to: `${PUBLIC}/sign-in?error=signup_disabled`,
  });
});

test("with a role set, anyone whom the provider knows gets it", async () => {
  const { enter } = await withProvider("viewer");
  expect(await enter("stranger")).toMatchObject({ name: "stranger@example.org", role: "viewer" });
  expect((await enter("false-other")).code).toBe("unauthenticated");
});

const SHAPES = {
  "only userinfo has the address": (use, { sub, ...rest }) => ({ sub, ...(use === "userinfo" && rest) }),
  "only userinfo has the flag, as with Okta": (use, { email_verified, ...rest }) => ({
    ...rest,
    ...(use === "userinfo" && { email_verified }),
  }),
  "Entra ID's optional claim stands for the flag": (_, { email_verified, ...rest }) => ({
    ...rest,
    xms_edov: email_verified,
  }),
};

test.each(Object.keys(SHAPES))("a verified address gets in, and no other, where %s", async (name) => {
  const { enter } = await withProvider("viewer", { shape: SHAPES[name], trustsEmail: name.includes("Entra") });
  expect([(await enter("someone")).name, (await enter("false-other")).code]).toEqual([
    "someone@example.org",
    "unauthenticated",
  ]);
});

test("a provider that never says whether an address is verified is trusted only if a setting allows it", async () => {
  const shape = (_, { sub, email }) => (sub === "mailless" ? { sub, preferred_username: email } : { sub, email });
  expect((await (await withProvider("viewer", { shape })).enter("someone")).code).toBe("unauthenticated");
  const { enter } = await withProvider("viewer", { shape, trustsEmail: true });
  expect([(await enter("someone")).name, (await enter("mailless")).name]).toEqual([
    "someone@example.org",
    "mailless@example.org",
  ]);
});
