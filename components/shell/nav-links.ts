export const NAV_LINKS = [
  { label: "Scenarios", href: "/" },
  { label: "Studies", href: "/studies" },
  { label: "Runs", href: "/runs" },
  { label: "Workers", href: "/workers" },
  { label: "Storage", href: "/storage" },
];
