"use client";

import { ErrorPage } from "@/components/ui/notices";

export default function PageError({ error }: { error: Error }) {
  return <ErrorPage title="This page could not be drawn">{error.message} Nothing was lost: load it again.</ErrorPage>;
}
