import { useQuery } from "@tanstack/react-query";
import { MessageSquare } from "lucide-react";
import { useState } from "react";
import { api, commentsQuery } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { FormDialog } from "@/components/ui/dialog";
import { ErrorText, LoadingOrError } from "@/components/ui/notices";
import { Tag } from "@/components/ui/page";
import { When } from "@/components/ui/time";
import { mayDiscard, useUnsavedWork } from "@/components/ui/unsaved-work";
import { counted } from "@/server/domain/wording";

type Subject = { scenarioId: string; node?: string };

const DRAFT = "Your comment";

/** A scenario's whole discussion or, with `node`, the part about that node. */
export function Comments({ scenarioId: id, node, onDraft }: Subject & { onDraft?(hasDraft: boolean): void }) {
  const { data, error } = useQuery(commentsQuery(id));
  const [text, setText] = useState("");
  const add = useScenarioChange(id, () => api.addComment({ id, body: { text, node } }));
  useUnsavedWork(text.trim() && DRAFT, { lostWith: node ? ["inspect", "tab"] : undefined });
  function type(next: string): void {
    setText(next);
    onDraft?.(next.trim() !== "");
  }
  if (!data) return <LoadingOrError error={error} />;
  const comments = data.filter((comment) => node === undefined || comment.node === node);
  return (
    <div className="flex flex-col gap-3">
      {comments.length === 0 && <p className="text-soft">There are no comments yet. Write the first one below.</p>}
      <ol aria-label="Comments" className="flex flex-col gap-3 empty:hidden">
        {comments.map((comment) => (
          <li key={comment.id} className="wrap-anywhere">
            <p className="flex flex-wrap items-center gap-x-2 text-soft">
              <span className="font-medium text-ink">{comment.by}</span> <When at={comment.at} />
              {!node && comment.node && <Tag>{comment.node}</Tag>}
            </p>
            <p className="whitespace-pre-line">{comment.text}</p>
          </li>
        ))}
      </ol>
      <textarea
        aria-label="New comment"
        rows={2}
        className="control h-auto max-w-xl py-1"
        readOnly={add.isPending}
        value={text}
        onChange={({ target }) => type(target.value)}
      />
      <Button
        className="self-start"
        needs="editor"
        unavailable={!text.trim() && "Write something first"}
        onClick={() => add.mutateAsync().then(() => type(""))}
      >
        Add comment
      </Button>
      <ErrorText error={add.error} />
    </div>
  );
}

export function CommentsButton({ scenarioId }: Subject) {
  const count = useQuery(commentsQuery(scenarioId)).data?.length ?? 0;
  const [isOpen, setOpen] = useState(false);
  const [hasDraft, setHasDraft] = useState(false);
  async function close(): Promise<void> {
    if (hasDraft && !(await mayDiscard([DRAFT]))) return;
    setOpen(false);
    setHasDraft(false);
  }
  return (
    <>
      <Button
        icon={MessageSquare}
        aria-label={count > 0 ? counted(count, "comment") : "Comments"}
        onClick={() => setOpen(true)}
      >
        {count > 0 ? String(count) : undefined}
      </Button>
      {isOpen && (
        <FormDialog title="Comments" description="To comment on one node, open it in the graph." onClose={close}>
          <Comments scenarioId={scenarioId} onDraft={setHasDraft} />
        </FormDialog>
      )}
    </>
  );
}
