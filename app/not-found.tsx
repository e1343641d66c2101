"use client";

import { DeadEnd } from "@/components/ui/notices";

export default function NotFound() {
  return <DeadEnd title="There is no such page">Check the address.</DeadEnd>;
}
