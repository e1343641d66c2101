import { useIsMutating } from "@tanstack/react-query";
import { Download } from "lucide-react";
import { useEffect, useState } from "react";
import { buttonClass } from "@/components/ui/button";
import { saveAs } from "@/components/ui/save-as";

/** The server makes the file. So it is asked only once what the page shows is saved, and `isWaiting` is over. */
export function SaveLink({ href, isWaiting }: { href: string; isWaiting?: boolean }) {
  const [isWanted, setWanted] = useState(false);
  const isBusy = useIsMutating() > 0 || isWaiting === true;
  useEffect(() => {
    if (!isWanted || isBusy) return;
    // The click has just left a field, whose change begins to be saved a moment later.
    const timer = setTimeout(() => {
      setWanted(false);
      saveAs(href);
    }, 100);
    return () => clearTimeout(timer);
  }, [isWanted, isBusy, href]);
  return (
    <a
      download
      href={href}
      title="One file that opens with no server"
      className={buttonClass()}
      onClick={(event) => {
        event.preventDefault();
        event.currentTarget.focus();
        setWanted(true);
      }}
    >
      <Download size={14} aria-hidden /> {isWanted && isBusy ? "Waiting for the answer…" : "Save as HTML"}
    </a>
  );
}
