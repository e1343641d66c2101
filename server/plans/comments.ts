import type { Context } from "@/server/context";
import type { CommentView } from "@/server/contracts/plan-routes";
import { nodeIn } from "@/server/nodes/node-files";
import { currentNodeName, lockScenario, type OpenScenario, openScenario, ownName } from "@/server/nodes/open-scenario";
import type { Comment } from "@/server/platform/database";

const commentView = (open: OpenScenario, { id, text, node, author, createdAt }: Comment): CommentView => ({
  id,
  text,
  node: node === null ? undefined : (ownName(open, node) ?? node),
  by: author,
  at: createdAt.toISOString(),
});

function storedName(open: OpenScenario, node: string | undefined): string | undefined {
  const own = node === undefined ? undefined : nodeIn(open, node).name;
  return own && (currentNodeName(open, own) ?? own);
}

export async function listComments(ctx: Context, id: string, node?: string): Promise<{ items: CommentView[] }> {
  const open = await openScenario(ctx, id);
  const rows = await ctx.db.comment.findMany({
    where: { scenarioId: id, node: storedName(open, node) },
    orderBy: { seq: "asc" },
  });
  return { items: rows.map((row) => commentView(open, row)) };
}

export async function addComment(
  ctx: Context,
  id: string,
  { text, node }: { text: string; node?: string },
): Promise<CommentView> {
  const open = await openScenario(ctx, id);
  const data = { scenarioId: id, text, node: storedName(open, node), author: ctx.actor, createdAt: ctx.now() };
  return ctx.outbox.transaction(async (tx, events) => {
    await lockScenario(tx, id);
    events.push({ type: "scenario", scenarioId: id });
    return commentView(open, await tx.comment.create({ data }));
  });
}
