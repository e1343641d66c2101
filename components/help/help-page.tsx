"use client";

import { useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { type ReactNode, useEffect } from "react";
import Markdown, { type Components, type ExtraProps } from "react-markdown";
import remarkGfm from "remark-gfm";
import { api } from "@/components/api/queries";
import { PagePlaceholder } from "@/components/ui/page";
import { pathTo } from "@/server/contracts/client";

type Part = { value?: string; children?: Part[] };

const textOf = ({ value = "", children = [] }: Part): string => value + children.map(textOf).join("");

/** A heading with the anchor that GitHub would give it, which the manual's links use. */
const heading = (Tag: "h2" | "h3") =>
  function Heading({ node, children }: ExtraProps & { children?: ReactNode }) {
    const id = textOf(node ?? {})
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
    return <Tag id={id}>{children}</Tag>;
  };

function componentsFor(path: string): Components {
  const resolved = (href: string) => new URL(href, `file:///${path}`);
  return {
    h2: heading("h2"),
    h3: heading("h3"),
    table: ({ children }) => (
      <div className="overflow-x-auto">
        <table className="sheet whitespace-normal!">{children}</table>
      </div>
    ),
    img: ({ src, alt }) => (
      <img
        src={pathTo("getHelp", { query: { path: resolved(String(src)).pathname.slice(1) } })}
        alt={alt}
        className="card"
      />
    ),
    a({ href = "", children }) {
      const { protocol, pathname, hash } = resolved(href);
      if (protocol !== "file:")
        return (
          <a href={href} rel="noreferrer" className="link">
            {children}
          </a>
        );
      // A link to an example's folder means its README.
      const page = pathname.endsWith(".md") ? pathname.slice(0, -".md".length) : `${pathname}/README`;
      return (
        <Link href={`/help${page}${hash}`} prefetch={false} className="link">
          {children}
        </Link>
      );
    },
  };
}

/** A page of the manual that came with this Rookery. */
export function HelpPage({ path }: { path: string }) {
  const { data: text, error } = useQuery({
    queryKey: ["help", path],
    queryFn: async () => (await api.getHelp({ query: { path } })).text(),
  });
  useEffect(() => {
    if (text) document.getElementById(location.hash.slice(1))?.scrollIntoView();
  }, [text]);
  if (text === undefined) return <PagePlaceholder noun="page" error={error} />;
  return (
    <article className="prose manual mx-auto w-full max-w-3xl p-4 text-sm sm:p-8">
      <nav aria-label="Manual" className="flex gap-4 pb-2">
        <Link href="/help" className="link">
          Guides
        </Link>
        <Link href="/help/README#docs" className="link">
          Reference
        </Link>
      </nav>
      <Markdown remarkPlugins={[remarkGfm]} components={componentsFor(path)}>
        {text}
      </Markdown>
    </article>
  );
}
