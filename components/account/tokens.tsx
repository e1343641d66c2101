import { useQuery } from "@tanstack/react-query";
import { Plus } from "lucide-react";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice, TextField } from "@/components/ui/fields";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { Headings, Section, TableCard } from "@/components/ui/page";
import { When } from "@/components/ui/time";
import type { Me, TokenView } from "@/server/contracts/access-routes";
import { allows, isServerAdmin, limitText, ROLES, type Role } from "@/server/domain/roles";
import { LimitButton, LimitField, limitProblem } from "./project-limit";
import { SecretDialog } from "./secret-dialog";

export function Tokens({ me }: { me: Me }) {
  const { data, error, refetch } = useQuery({ queryKey: ["tokens"], queryFn: () => api.listTokens({}) });
  const [draft, setDraft] = useState<{ name: string; role: Role; only?: string[] }>();
  const [secret, setSecret] = useState<string>();
  const [revoking, setRevoking] = useState<TokenView>();
  const add = (
    <Button icon={Plus} onClick={() => setDraft({ name: "", role: "viewer" })}>
      New token
    </Button>
  );
  return (
    <Section title={isServerAdmin(me) ? "Everyone's API tokens" : "Your API tokens"} actions={add}>
      {!data ? (
        <LoadingOrError error={error} />
      ) : data.items.length === 0 ? (
        <Hint>No tokens yet. Create one for each program that calls the API.</Hint>
      ) : (
        <TableCard
          label="Tokens"
          head={<Headings words={["Name", "Role", "Projects", "Owner", "Last used", "Action"]} />}
        >
          {data.items.map((token) => (
            <tr key={token.id}>
              <th scope="row">{token.name}</th>
              <td>{token.role}</td>
              <td>
                {isServerAdmin(me) ? (
                  <LimitButton
                    of={token.name}
                    only={token.only}
                    save={(only) => api.changeToken({ id: token.id, body: { only } }).then(() => refetch())}
                  />
                ) : (
                  limitText(token.only)
                )}
              </td>
              <td>{token.owner ?? "the command line"}</td>
              <td className="text-soft">{token.usedAt ? <When at={token.usedAt} /> : "never"}</td>
              <td>
                <Button onClick={() => setRevoking(token)}>Revoke…</Button>
              </td>
            </tr>
          ))}
        </TableCard>
      )}
      {draft && (
        <ActionDialog
          title="New token"
          description="Its actions are recorded under your name and the token's name."
          verb="Create"
          unavailable={limitProblem(draft.only)}
          act={async () => {
            setSecret((await api.createToken({ body: draft })).secret);
            void refetch();
          }}
          onClose={() => setDraft(undefined)}
        >
          <TextField label="Name" value={draft.name} onChange={(name) => setDraft({ ...draft, name })} />
          <Choice
            label="Role"
            value={draft.role}
            options={ROLES.filter((role) => allows(me.role, role))}
            onChange={(role) => setDraft({ ...draft, role: role as Role })}
          />
          <LimitField only={draft.only} onChange={(only) => setDraft({ ...draft, only })} />
        </ActionDialog>
      )}
      {secret && (
        <SecretDialog
          title="Your token"
          description="It is shown only now. Send it as Authorization: Bearer TOKEN."
          secret={secret}
          onClose={() => setSecret(undefined)}
        />
      )}
      {revoking && (
        <ActionDialog
          danger
          title={`Revoke ${revoking.name}?`}
          description="Programs that use it are refused from now on."
          verb="Revoke"
          act={() => api.revokeToken({ id: revoking.id }).then(() => refetch())}
          onClose={() => setRevoking(undefined)}
        />
      )}
    </Section>
  );
}
