import { Bird, CircleHelp, Search, UserRound } from "lucide-react";
import Link from "next/link";
import { usePathname } from "next/navigation";
import { lazy, Suspense, useEffect, useState } from "react";
import { useMe } from "@/components/account/use-me";
import { useHelpLink } from "@/components/help/help-link";
import { Button, buttonClass } from "@/components/ui/button";
import { useNavigate } from "@/components/ui/use-navigate";
import { useShortcut } from "@/components/ui/use-shortcut";
import { useNavLinks } from "./nav-links";
import { SparkState } from "./spark-state";
import { ThemeButton } from "./theme-button";

const Palette = lazy(() => import("./palette"));

export function AppBar() {
  const [navigate, path] = [useNavigate(), usePathname()];
  const me = useMe();
  const links = useNavLinks();
  const helpLink = useHelpLink(path);
  const [isOpen, setOpen] = useState(false);
  useShortcut("d", () => navigate("/"));
  useShortcut("u", () => navigate("/runs"));
  useShortcut("?", () => setOpen(true));
  useEffect(() => {
    function onKey(event: KeyboardEvent): void {
      if (event.key !== "k" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      setOpen((was) => !was);
    }
    document.addEventListener("keydown", onKey);
    return () => document.removeEventListener("keydown", onKey);
  }, []);
  return (
    <header className="flex min-h-10 shrink-0 items-center gap-x-2 border-b bg-panel px-4 max-sm:flex-wrap max-sm:py-1 sm:gap-x-4 print:hidden">
      <Link href="/" aria-label="Rookery" className="flex items-center gap-1.5 font-semibold text-sm max-sm:mr-auto">
        <Bird size={17} className="text-accent" aria-hidden />
        Rookery
      </Link>
      <nav className="mr-auto flex min-w-0 overflow-x-auto max-sm:order-last max-sm:-ml-2 max-sm:basis-full">
        {links.map(({ label, href }) => (
          <Link
            key={href}
            href={href}
            aria-current={path === href ? "page" : undefined}
            className="rounded-md px-2 py-1 text-soft hover:text-ink aria-[current]:bg-hover aria-[current]:text-ink"
          >
            {label}
          </Link>
        ))}
      </nav>
      <SparkState />
      <span className="flex">
        <Button variant="quiet" icon={Search} aria-label="Commands and search (Ctrl K)" onClick={() => setOpen(true)} />
        <Link
          href={helpLink}
          prefetch={false}
          aria-label="Help for this page"
          title="Help for this page"
          className={`${buttonClass("quiet")} w-7 px-0!`}
        >
          <CircleHelp size={14} aria-hidden />
        </Link>
        <ThemeButton />
        {me && me.via !== "local" && (
          <Link
            href="/account"
            prefetch={false}
            aria-label="Your account"
            title={me.name}
            className={`${buttonClass("quiet")} w-7 px-0!`}
          >
            <UserRound size={14} aria-hidden />
          </Link>
        )}
      </span>
      <Suspense>{isOpen && <Palette onClose={() => setOpen(false)} />}</Suspense>
    </header>
  );
}
