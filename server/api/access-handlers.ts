import { listAudit } from "@/server/access/audit";
import type { Caller } from "@/server/access/caller";
import { confirmMove, listMovedPipelines } from "@/server/access/pipeline-homes";
import {
  beginOidc,
  changePassword,
  finishOidc,
  redeemLink,
  signIn,
  signOut,
  type Visitor,
} from "@/server/access/sign-in";
import { changeToken, createToken, listTokens, revokeToken } from "@/server/access/tokens";
import { addUser, changeUser, inviteUser, listUsers, removeUser } from "@/server/access/users";
import type { Context } from "@/server/context";
import type { accessRoutes, signInRoutes } from "@/server/contracts/access-routes";
import type { Handlers } from "./handler-types";

export type AccessRoute = keyof typeof accessRoutes | keyof typeof signInRoutes;

/** Only public routes are reached without a caller, and they do not use `caller`. */
export function accessHandlers(ctx: Context, caller: Caller, visitor: Visitor): Pick<Handlers, AccessRoute> {
  const done = () => ({});
  return {
    getMe: async () => ({
      name: caller.name,
      role: caller.role,
      only: caller.only,
      via: caller.via,
      isEditingOn: ctx.settings.edit,
    }),
    listUsers: () => listUsers(ctx),
    addUser: ({ body }) => addUser(ctx, body),
    changeUser: ({ params, body }) => changeUser(ctx, params.id, body),
    removeUser: ({ params }) => removeUser(ctx, params.id),
    inviteUser: ({ params }) => inviteUser(ctx, params.id),
    listTokens: () => listTokens(ctx, caller),
    createToken: ({ body }) => createToken(ctx, caller, body),
    changeToken: ({ params, body }) => changeToken(ctx, params.id, body.only),
    revokeToken: ({ params }) => revokeToken(ctx, caller, params.id),
    listMovedPipelines: () => listMovedPipelines(ctx),
    confirmMove: ({ params }) => confirmMove(ctx, params.name),
    listAudit: ({ query }) => listAudit(ctx, query),

    getSignIn: async () => ({ oidc: ctx.settings.signIn?.oidc !== undefined }),
    signIn: ({ body }) => signIn(ctx, visitor, body).then(done),
    redeemLink: ({ body }) => redeemLink(ctx, visitor, body).then(done),
    beginOidc: () => beginOidc(ctx, visitor),
    finishOidc: ({ request }) => finishOidc(ctx, request),
    signOut: () => signOut(ctx, visitor).then(done),
    changePassword: ({ body }) => changePassword(ctx, visitor, body).then(done),
  };
}
