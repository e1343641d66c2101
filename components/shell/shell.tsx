"use client";

import { useQuery } from "@tanstack/react-query";
import { usePathname } from "next/navigation";
import type { ReactNode } from "react";
import { Live, useOnline } from "@/components/api/live";
import { projectsQuery } from "@/components/api/queries";
import { Banner } from "@/components/ui/notices";
import { AppBar } from "./app-bar";
import { UnsavedGuard } from "./unsaved-guard";

function Warnings() {
  const online = useOnline();
  const problems = useQuery(projectsQuery).data?.flatMap((project) => project.problems) ?? [];
  if (!online) {
    return (
      <Banner tone="stale">The connection to Rookery is lost, so this page may be out of date. Trying again…</Banner>
    );
  }
  if (problems.length === 0) return null;
  return (
    <Banner tone="failed">
      <p className="font-medium">A project has a mistake, and cannot run until it is fixed. Its scenarios are kept.</p>
      {problems.map(({ file, line, column, message }) => (
        <p key={`${file}:${line}:${column}:${message}`}>
          <code>
            {file}:{line}
          </code>{" "}
          {message}
        </p>
      ))}
    </Banner>
  );
}

export function Shell({ children }: { children: ReactNode }) {
  const isSignedOut = usePathname() === "/sign-in";
  return (
    <Live isSignedOut={isSignedOut}>
      <div className="flex h-dvh flex-col print:block print:h-auto">
        {!isSignedOut && <AppBar />}
        {!isSignedOut && <Warnings />}
        {/* Inside a Suspense, the page would hydrate after the bar, with data that the server's HTML did not have. */}
        <main className="flex min-h-0 flex-1 flex-col overflow-y-auto print:overflow-visible">{children}</main>
      </div>
      <UnsavedGuard />
    </Live>
  );
}
