import clsx from "clsx";

type Props<Name> = { label: string; names: readonly Name[]; current: Name; onChange(name: Name): void };

export function Tabs<Name extends string>({ label, names, current, onChange }: Props<Name>) {
  if (names.length < 2) return null;
  return (
    <fieldset aria-label={label} className="flex rounded-md bg-hover p-0.5">
      {names.map((name) => (
        <button
          key={name}
          type="button"
          aria-pressed={name === current}
          onClick={() => name === current || onChange(name)}
          className={clsx(
            "h-6 cursor-pointer rounded px-2",
            name === current ? "bg-panel font-medium shadow-sm" : "text-soft hover:text-ink",
          )}
        >
          {name}
        </button>
      ))}
    </fieldset>
  );
}
