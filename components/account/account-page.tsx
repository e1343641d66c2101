"use client";

import { useMutation } from "@tanstack/react-query";
import Link from "next/link";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button, buttonClass } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { ErrorText, Loading } from "@/components/ui/notices";
import { Page } from "@/components/ui/page";
import { isServerAdmin, limitText } from "@/server/domain/roles";
import { Tokens } from "./tokens";
import { useMe } from "./use-me";

export function AccountPage() {
  const me = useMe();
  const [draft, setDraft] = useState<{ current: string; password: string }>();
  const signOut = useMutation({ mutationFn: () => api.signOut({}), onSuccess: () => location.assign("/sign-in") });
  if (!me) return <Loading />;
  const actions = (
    <>
      {isServerAdmin(me) && (
        <Link href="/admin" className={buttonClass()}>
          Accounts and audit trail
        </Link>
      )}
      {me.via === "session" && (
        <>
          <Button onClick={() => setDraft({ current: "", password: "" })}>Change password…</Button>
          <Button onClick={() => signOut.mutateAsync()}>Sign out</Button>
        </>
      )}
    </>
  );
  return (
    <Page title={me.name} actions={actions}>
      <p className="text-soft">
        {me.via === "local"
          ? "Sign-in is off, so tokens have no effect yet."
          : `Your role is ${me.role}${me.only ? `, in ${limitText(me.only)}` : ""}.`}
      </p>
      <ErrorText error={signOut.error} />
      <Tokens me={me} />
      {draft && (
        <ActionDialog
          title="Change password"
          description="You are signed out everywhere else."
          verb="Save"
          act={() => api.changePassword({ body: draft })}
          onClose={() => setDraft(undefined)}
        >
          <TextField
            label="Current password"
            type="password"
            autoComplete="current-password"
            value={draft.current}
            onChange={(current) => setDraft({ ...draft, current })}
          />
          <TextField
            label="New password"
            type="password"
            autoComplete="new-password"
            hint="12 characters or more."
            value={draft.password}
            onChange={(password) => setDraft({ ...draft, password })}
          />
        </ActionDialog>
      )}
    </Page>
  );
}
