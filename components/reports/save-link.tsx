import { useIsMutating } from "@tanstack/react-query";
import { Download } from "lucide-react";
import { useEffect, useState } from "react";
import { buttonClass } from "@/components/ui/button";
import { saveAs } from "@/components/ui/save-as";

/** The server generates the file, so it is requested only once pending changes are saved and `isWaiting` is false. */
export function SaveLink({ href, isWaiting }: { href: string; isWaiting?: boolean }) {
  const [isWanted, setWanted] = useState(false);
  const isBusy = useIsMutating() > 0 || isWaiting === true;
  useEffect(() => {
    if (!isWanted || isBusy) return;
    // The click has just blurred a field, whose change starts saving a moment later.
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
