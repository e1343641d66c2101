import type { ReactNode } from "react";
import { ApiError } from "@/server/contracts/client";
import { ErrorPage, Loading, LoadingOrError } from "./notices";
import { ScrollArea } from "./scroll-area";

export function Page({ title, actions, children }: { title: string; actions?: ReactNode; children: ReactNode }) {
  return (
    <div className="mx-auto flex w-full max-w-[90rem] flex-col gap-3 p-4 sm:px-6">
      <title>{`${title} · Rookery`}</title>
      <div className="flex flex-wrap items-center gap-2">
        <h1 className="wrap-anywhere mr-auto font-semibold text-[15px]">{title}</h1>
        {actions}
      </div>
      {children}
    </div>
  );
}

/** The bar at the top of a page that fills the window. */
export function PageBar({ title, children }: { title: string; children: ReactNode }) {
  return (
    <div className="flex shrink-0 flex-wrap items-center gap-x-3 gap-y-1 border-b bg-panel px-4 py-2">
      <title>{`${title} · Rookery`}</title>
      <h1 className="max-w-full truncate font-semibold text-[15px]">{title}</h1>
      {children}
    </div>
  );
}

export const isNotFoundError = (error: Error | null) => error instanceof ApiError && error.status === 404;

/** A placeholder for a page whose subject is still loading or does not exist. */
export function PagePlaceholder({ noun, error }: { noun: string; error: Error | null }) {
  if (isNotFoundError(error))
    return <ErrorPage title={`There is no such ${noun}`}>It may have been deleted.</ErrorPage>;
  if (error) return <LoadingOrError error={error} />;
  return (
    <div className="flex flex-1 flex-col">
      <div aria-hidden className="flex h-[45px] items-center gap-3 border-b bg-panel px-4 *:rounded *:bg-line">
        <span className="mr-auto h-4 w-48" />
        <span className="h-7 w-16" />
        <span className="h-7 w-16" />
      </div>
      <Loading />
    </div>
  );
}

export function TableCard({ label, head, children }: { label: string; head: ReactNode; children: ReactNode }) {
  return (
    <ScrollArea aria-label={label} className="card relative flex-none">
      <table className="sheet w-full">
        <thead>
          <tr>{head}</tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </ScrollArea>
  );
}

export function Tag({ children }: { children: ReactNode }) {
  return <span className="max-w-40 truncate rounded border px-1.5 font-normal text-[11px] text-soft">{children}</span>;
}

export function Section({ title, actions, children }: { title: string; actions?: ReactNode; children: ReactNode }) {
  return (
    <section aria-label={title} className="flex flex-col gap-2">
      <div className="flex items-center justify-between gap-2">
        <h2 className="font-semibold">{title}</h2>
        {actions}
      </div>
      {children}
    </section>
  );
}

export function Headings({ words }: { words: string[] }) {
  return words.map((word) => <th key={word}>{word}</th>);
}
