import { useState } from "react";
import type { Json } from "@/server/domain/json";
import { counted } from "@/server/domain/wording";

const AT_ONCE = 100;

function Branch({ label, value, depth }: { label: string; value: Json; depth: number }) {
  const [isOpen, setOpen] = useState(depth < 1);
  const name = <span className="text-soft">{label}: </span>;
  if (typeof value !== "object" || value === null) {
    return (
      <li className="wrap-anywhere pl-3.5">
        {name}
        {JSON.stringify(value)}
      </li>
    );
  }
  return (
    <li>
      <details open={isOpen} onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
        <summary className="cursor-pointer">
          {name}
          {counted(Object.keys(value).length, Array.isArray(value) ? "item" : "key")}
        </summary>
        {isOpen && <JsonTree value={value} depth={depth + 1} />}
      </details>
    </li>
  );
}

/** Only expanded branches are rendered, so even a value of several megabytes is cheap. */
export function JsonTree({ value, depth = 0 }: { value: object; depth?: number }) {
  const [shown, setShown] = useState(AT_ONCE);
  const entries: [string, Json][] = Object.entries(value);
  return (
    <ul className={`font-mono text-xs leading-6 ${depth > 0 ? "ml-1 border-l pl-3" : ""}`}>
      {entries.slice(0, shown).map(([label, each]) => (
        <Branch key={label} label={label} value={each} depth={entries.length > 10 ? depth + 1 : depth} />
      ))}
      {entries.length > shown && (
        <li>
          <button type="button" className="link" onClick={() => setShown(shown * 5)}>
            Show more of the other {entries.length - shown}
          </button>
        </li>
      )}
    </ul>
  );
}
