import { createServer } from "node:http";
import Provider from "oidc-provider";
import { expect, onTestFinished, test } from "vitest";
import { listen } from "@/server/platform/ports";
import { browser } from "./support/browser";
import { pipeline } from "./support/folder";
import { rookery } from "./support/rookery";

const PUBLIC = "https://rookery.example.org";

/** A Rookery behind a proxy, and a real provider. Returns what a person ends up as who signs in there under a name. */
async function withProvider(role?: string) {
  const server = createServer();
  const issuer = `http://127.0.0.1:${await listen(server, "127.0.0.1", 0)}`;
  onTestFinished(() => server.close().closeAllConnections());
  const provider = new Provider(issuer, {
    clients: [{ client_id: "rookery", client_secret: "shared", redirect_uris: [`${PUBLIC}/api/auth/callback/oidc`] }],
    claims: { email: ["email", "email_verified"] },
    findAccount: (_, name) => ({
      accountId: name,
      claims: () => ({
        sub: name,
        email: `${name.replace("false-", "")}@example.org`,
        email_verified: !name.startsWith("false-"),
      }),
    }),
  });
  server.on("request", provider.callback());
  const signIn = { url: PUBLIC, oidc: { issuer, clientId: "rookery", clientSecret: "shared", role } };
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
