"use client";

import { ErrorPage } from "@/components/ui/notices";

export default function NotFound() {
  return <ErrorPage title="There is no such page">Check the address.</ErrorPage>;
}
