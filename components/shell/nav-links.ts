import { useMe } from "@/components/account/use-me";

const NAV_LINKS = [
  { label: "Scenarios", href: "/" },
  { label: "Studies", href: "/studies" },
  { label: "Runs", href: "/runs" },
  { label: "Workers", href: "/workers" },
  { label: "Storage", href: "/storage", needsAllProjects: true },
];

export function useNavLinks() {
  const isLimited = useMe()?.only !== undefined;
  return NAV_LINKS.filter(({ needsAllProjects }) => !(needsAllProjects && isLimited));
}
