export const PLACES = [
  { label: "Scenarios", href: "/" },
  { label: "Runs", href: "/runs" },
  { label: "Storage", href: "/storage" },
];
