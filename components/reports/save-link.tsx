import { Download } from "lucide-react";
import { buttonClass } from "@/components/ui/button";

export function SaveLink({ href }: { href: string }) {
  return (
    <a download href={href} title="One file that opens with no server" className={buttonClass()}>
      <Download size={14} aria-hidden /> Save as HTML
    </a>
  );
}
