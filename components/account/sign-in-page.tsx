"use client";

import { useMutation, useQuery } from "@tanstack/react-query";
import { Bird } from "lucide-react";
import { useEffect, useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { useUrlParams } from "@/components/ui/use-url-param";

const PROVIDER_ERRORS: Record<string, string> = {
  signup_disabled: "You signed in at the provider, but you have no account here. Ask an admin to create one.",
  account_not_linked: "The provider has not verified your email address.",
  email_not_verified: "The provider has not verified your email address.",
};

/** Redirects only to a page of this app. */
function redirectAfterSignIn(next: string | null): void {
  const url = new URL(next && URL.canParse(next, location.origin) ? next : "/", location.origin);
  location.replace(url.origin === location.origin ? url : "/");
}

/** With a one-time link in the URL's fragment, this page sets a password instead. */
export function SignInPage() {
  const params = useUrlParams();
  const [secret, setSecret] = useState<string>();
  const [email, setEmail] = useState("");
  const [password, setPassword] = useState("");
  useEffect(() => {
    function readLink(): void {
      const link = new URLSearchParams(location.hash.slice(1));
      setSecret(link.get("secret") ?? undefined);
      setEmail((typed) => link.get("email") ?? typed);
    }
    readLink();
    addEventListener("hashchange", readLink);
    return () => removeEventListener("hashchange", readLink);
  }, []);
  const { data: ways } = useQuery({ queryKey: ["sign-in"], queryFn: () => api.getSignIn({}) });
  const enter = useMutation({
    mutationFn: () =>
      secret ? api.redeemLink({ body: { secret, email, password } }) : api.signIn({ body: { email, password } }),
    onSuccess: () => redirectAfterSignIn(params.get("next")),
  });
  const viaProvider = useMutation({
    mutationFn: () => api.beginOidc({}),
    onSuccess: ({ url }) => location.assign(url),
  });
  const refused = params.get("error");
  const title = secret ? "Choose a password" : "Sign in";
  return (
    <form
      method="post"
      className="card m-auto flex w-80 max-w-full flex-col gap-3 p-6"
      onSubmit={(event) => {
        event.preventDefault();
        enter.mutate();
      }}
    >
      <title>{`${title} · Rookery`}</title>
      <h1 className="flex items-center gap-2 font-semibold text-base">
        <Bird size={20} className="text-accent" aria-hidden /> {title}
      </h1>
      <TextField label="Email" type="email" required autoComplete="username" value={email} onChange={setEmail} />
      <TextField
        label="Password"
        type="password"
        required
        autoComplete={secret ? "new-password" : "current-password"}
        hint={
          secret ? "12 characters or more." : "Forgot your password? An admin can give you a link to set a new one."
        }
        value={password}
        onChange={setPassword}
      />
      <ErrorText
        error={
          enter.error ??
          viaProvider.error ??
          (refused &&
            (Object.hasOwn(PROVIDER_ERRORS, refused)
              ? PROVIDER_ERRORS[refused]
              : "Signing in with the provider failed. Try again."))
        }
      />
      <Button type="submit" variant="primary" unavailable={(!ways || enter.isPending) && "One moment"}>
        {secret ? "Save and sign in" : "Sign in"}
      </Button>
      {ways?.oidc && <Button onClick={() => viaProvider.mutateAsync()}>Use single sign-on</Button>}
    </form>
  );
}
