import * as Radix from "@radix-ui/react-dialog";
import { useInfiniteQuery, useQuery } from "@tanstack/react-query";
import { Command } from "cmdk";
import { ChevronsUpDown } from "lucide-react";
import { useState } from "react";
import { scenarioQuery, scenariosQuery } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { When } from "@/components/ui/time";
import { cycleText } from "./cycle-text";

const PAGE = 30;
const ITEM = "flex cursor-pointer items-baseline gap-3 rounded px-3 py-1.5 data-[selected=true]:bg-hover";

type Props = {
  label: string;
  pipeline: string;
  /** The chosen scenario's id. */
  value?: string;
  /** The button's text while nothing is chosen. With `isOptional`, the list also offers it as a choice. */
  placeholder: string;
  isOptional?: boolean;
  /** The ids of the scenarios that are not offered. */
  except?: string[];
  onChange(id: string | undefined): void;
};

function Search({ label, pipeline, placeholder, isOptional, except = [], onChange }: Props) {
  const [search, setSearch] = useState("");
  // Do not show the previous search's results while loading, since Enter might choose one of them.
  const found = useInfiniteQuery({ ...scenariosQuery({ pipeline, search, limit: PAGE }), placeholderData: undefined });
  const scenarios = found.data?.pages.flatMap(({ items }) => items).filter(({ id }) => !except.includes(id));
  return (
    <Command label={`Find a scenario for: ${label}`} shouldFilter={false}>
      <Command.Input
        value={search}
        onValueChange={setSearch}
        placeholder="Find a scenario by its name"
        className="w-full border-b px-4 py-3 text-sm outline-none placeholder:text-soft"
      />
      <Command.List className="max-h-80 overflow-y-auto p-1">
        {isOptional && search === "" && (
          <Command.Item value="none" className={ITEM} onSelect={() => onChange(undefined)}>
            {placeholder}
          </Command.Item>
        )}
        {scenarios?.map(({ id, name, createdAt, cycle }) => (
          <Command.Item key={id} value={id} className={ITEM} onSelect={() => onChange(id)}>
            <span className="wrap-anywhere mr-auto">{name}</span>
            <span className="shrink-0 text-soft text-xs">{cycle ? cycleText(cycle) : <When at={createdAt} />}</span>
          </Command.Item>
        ))}
        {found.hasNextPage && (
          <Command.Item value="more" className={`${ITEM} text-accent`} onSelect={() => found.fetchNextPage()}>
            Show more
          </Command.Item>
        )}
      </Command.List>
      <div className="px-4 pb-3 text-soft empty:hidden">
        <ErrorText error={found.error} />
        {scenarios?.length === 0 && (search ? "No scenario matches." : "The pipeline has no other scenario.")}
      </div>
    </Command>
  );
}

/** Chooses one of a pipeline's scenarios, however many it has. */
export function ScenarioPicker(props: Props) {
  const { label, value, placeholder, onChange } = props;
  const [isOpen, setOpen] = useState(false);
  const { data: chosen, error } = useQuery({ ...scenarioQuery(value ?? ""), enabled: value !== undefined });
  function choose(id: string | undefined): void {
    setOpen(false);
    onChange(id);
  }
  return (
    <Radix.Root open={isOpen} onOpenChange={setOpen}>
      <Radix.Trigger asChild>
        <Button aria-label={label} className="max-w-64">
          <span className="truncate">{value === undefined || error ? placeholder : (chosen?.name ?? "…")}</span>
          <ChevronsUpDown size={13} aria-hidden className="shrink-0 text-soft" />
        </Button>
      </Radix.Trigger>
      <Radix.Portal>
        <Radix.Overlay className="fixed inset-0 z-20 grid items-start justify-items-center bg-scrim p-4 sm:pt-[10vh]">
          <Radix.Content aria-describedby={undefined} className="card w-full max-w-lg overflow-hidden shadow-xl">
            <Radix.Title className="sr-only">Choose a scenario</Radix.Title>
            <Search {...props} onChange={choose} />
          </Radix.Content>
        </Radix.Overlay>
      </Radix.Portal>
    </Radix.Root>
  );
}
