import { useQuery } from "@tanstack/react-query";
import { meQuery } from "@/components/api/queries";
import { allows, type Role } from "@/server/domain/roles";

export const useMe = () => useQuery(meQuery).data;

/**
 * Why this role cannot perform an action that needs another, or undefined if it can. The server makes the final check.
 */
export function missingRoleReason(role: Role | undefined, needed: Role): string | undefined {
  return role && !allows(role, needed) ? `This needs the role ${needed}, and yours is ${role}` : undefined;
}

export const useRoleRefusal = (needed: Role = "editor") => missingRoleReason(useMe()?.role, needed);

export function useCanEdit(): boolean {
  const me = useMe();
  return me?.isEditingOn === true && me.role === "admin";
}
