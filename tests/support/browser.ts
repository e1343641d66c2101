/** Makes requests as a browser does, with the cookies that it has received, but without following redirects. */
export function browser(origin: string, always: Record<string, string> = {}) {
  const jar = new Map<string, string>();
  async function call(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
    const cookie = [...jar].map((pair) => pair.join("=")).join("; ");
    const answer = await fetch(new URL(path, origin), {
      method,

      redirect: "manual",
      headers: { ...(cookie && { cookie }), ...always, ...headers },
      body: body instanceof URLSearchParams ? body : body && JSON.stringify(body),
    });
    for (const [, name, value] of answer.headers.getSetCookie().map((each) => /^([^=]+)=([^;]*)/.exec(each)))
      jar.set(name, value);
    return answer;
  }
  return {
    call,
    me: async () => (await call("GET", "/api/v1/me")).json(),
    signIn: (email: string, password: string) => call("POST", "/api/auth/sign-in", { email, password }),
    redeem: (link: string, password: string, more = {}) =>
      call("POST", "/api/auth/link", {
        ...Object.fromEntries(new URLSearchParams(link.split("#")[1])),
        password,
        ...more,
      }),
  };
}
