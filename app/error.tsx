"use client";

import { DeadEnd } from "@/components/ui/notices";

export default function PageError({ error }: { error: Error }) {
  return <DeadEnd title="This page could not be drawn">{error.message} Nothing was lost: load it again.</DeadEnd>;
}
