import clsx from "clsx";
import Link from "next/link";
import type { ReactNode } from "react";
import { withReadableRows } from "@/components/values/failed-rows";
import { buttonClass } from "./button";

const TONES = { failed: "bg-failed/8 text-failed", stale: "bg-stale/8 text-stale" };

export function Banner({ tone, children }: { tone: keyof typeof TONES; children: ReactNode }) {
  return (
    <div
      role="alert"
      className={clsx("wrap-anywhere max-h-40 shrink-0 overflow-y-auto border-b px-4 py-2", TONES[tone])}
    >
      {children}
    </div>
  );
}

/** The error of a request or a field. Renders nothing if there is none. */
export function ErrorText({ error, id }: { error: Error | string | null | undefined; id?: string }) {
  if (!error) return null;
  const text = error instanceof TypeError ? "Rookery is not responding. Check that it is running." : error;
  return (
    <p id={id} role="alert" className="wrap-anywhere whitespace-pre-line text-failed">
      {withReadableRows(text instanceof Error ? text.message : text)}
    </p>
  );
}

export function Hint({ children }: { children: ReactNode }) {
  return <p className="p-4 text-soft">{children}</p>;
}

const LINE_WIDTHS = ["w-1/4", "w-3/4", "w-2/3"];

/** A loading skeleton. It is not animated, since that would take a core away from Spark. */
export function Loading() {
  return (
    <div role="status" aria-label="Loading" className="flex w-full max-w-3xl flex-col gap-3 p-4">
      {LINE_WIDTHS.map((width) => (
        <span key={width} className={clsx("h-3 rounded bg-line", width)} />
      ))}
    </div>
  );
}

/** A placeholder for data that is still loading or has failed to load. */
export function LoadingOrError({ error }: { error: Error | null }) {
  if (!error) return <Loading />;
  return (
    <div className="p-4">
      <ErrorText error={error} />
    </div>
  );
}

export function ErrorPage({ title, children }: { title: string; children: ReactNode }) {
  return (
    <div className="m-auto flex max-w-md flex-col items-center gap-3 p-8 text-center">
      <title>{`${title} · Rookery`}</title>
      <h1 className="font-semibold text-base">{title}</h1>
      <div className="text-soft">{children}</div>
      <Link href="/" className={buttonClass()}>
        See all scenarios
      </Link>
    </div>
  );
}
