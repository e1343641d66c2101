import { useQuery } from "@tanstack/react-query";
import { meQuery } from "@/components/api/queries";
import { allows, type Role } from "@/server/domain/roles";

export const useMe = () => useQuery(meQuery).data;

/** Why the person cannot do what needs this role, if they cannot. The server has the last word. */
export function useLacking(needed: Role = "editor"): string | undefined {
  const role = useMe()?.role;
  return role && !allows(role, needed) ? `This needs the role ${needed}, and yours is ${role}` : undefined;
}

export function useCanEdit(): boolean {
  const me = useMe();
  return me?.isEditingOn === true && me.role === "admin";
}
