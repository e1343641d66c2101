import { useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { Plus } from "lucide-react";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice, TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { Headings, Section, TableCard } from "@/components/ui/page";
import type { UserView } from "@/server/contracts/access-routes";
import { ROLES, type Role } from "@/server/domain/roles";
import { LimitButton, LimitField, limitProblem } from "./project-limit";
import { SecretDialog } from "./secret-dialog";

export function Users() {
  const client = useQueryClient();
  const { data, error } = useQuery({ queryKey: ["users"], queryFn: () => api.listUsers({}) });
  const [draft, setDraft] = useState<{ email: string; role: Role; only?: string[] }>();
  const [link, setLink] = useState<string>();
  const [removing, setRemoving] = useState<UserView>();
  const refresh = () => client.invalidateQueries();
  const change = useMutation({ mutationFn: (act: () => Promise<unknown>) => act(), onSettled: refresh });
  const showLink = (answer: { link: string }) => setLink(new URL(answer.link, location.origin).href);
  const add = (
    <Button icon={Plus} onClick={() => setDraft({ email: "", role: "viewer" })}>
      New account
    </Button>
  );
  return (
    <Section title="Accounts" actions={add}>
      <ErrorText error={error ?? change.error} />
      <TableCard label="List of accounts" head={<Headings words={["Email", "Role", "Projects", "Actions"]} />}>
        {data?.items.map((user) => (
          <tr key={user.id}>
            <th scope="row">{user.email}</th>
            <td>
              <Choice
                label={`Role of ${user.email}`}
                value={user.role}
                options={ROLES}
                onChange={(role) => change.mutate(() => api.changeUser({ id: user.id, body: { role: role as Role } }))}
              />
            </td>
            <td>
              <LimitButton
                of={user.email}
                only={user.only}
                save={(only) => api.changeUser({ id: user.id, body: { only } }).then(refresh)}
              />
            </td>
            <td className="space-x-1">
              <Button onClick={() => change.mutateAsync(() => api.inviteUser({ id: user.id }).then(showLink))}>
                New link
              </Button>
              <Button onClick={() => setRemoving(user)}>Remove…</Button>
            </td>
          </tr>
        ))}
      </TableCard>
      {draft && (
        <ActionDialog
          title="New account"
          description="A viewer reads. An editor also changes and runs scenarios. An admin of all projects also manages accounts and storage."
          verb="Create"
          unavailable={limitProblem(draft.only)}
          act={() =>
            api
              .addUser({ body: draft })
              .then(showLink)
              .then(() => void refresh())
          }
          onClose={() => setDraft(undefined)}
        >
          <TextField
            label="Email"
            type="email"
            value={draft.email}
            onChange={(email) => setDraft({ ...draft, email })}
          />
          <Choice
            label="Role"
            value={draft.role}
            options={ROLES}
            onChange={(role) => setDraft({ ...draft, role: role as Role })}
          />
          <LimitField only={draft.only} onChange={(only) => setDraft({ ...draft, only })} />
        </ActionDialog>
      )}
      {link && (
        <SecretDialog
          title="Pass this link on"
          description="It lets them choose a password. It works once, within three days."
          secret={link}
          onClose={() => setLink(undefined)}
        />
      )}
      {removing && (
        <ActionDialog
          danger
          title={`Remove ${removing.email}?`}
          description="Their sessions and tokens are revoked. What they created is kept, under their name."
          verb="Remove"
          act={() => api.removeUser({ id: removing.id }).then(refresh)}
          onClose={() => setRemoving(undefined)}
        />
      )}
    </Section>
  );
}
