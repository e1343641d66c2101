import * as Radix from "@radix-ui/react-dialog";
import { useInfiniteQuery, useQuery } from "@tanstack/react-query";
import { Command } from "cmdk";
import { useState } from "react";
import { projectsQuery, scenariosQuery } from "@/components/api/queries";
import { useNavigate } from "@/components/ui/use-navigate";
import { labelOf } from "@/server/domain/display";
import { useNavLinks } from "./nav-links";
import { switchTheme } from "./theme-button";

const SHORTCUTS = [
  ["Ctrl K", "this palette"],
  ["D", "scenarios"],
  ["U", "runs"],
  ["N", "new scenario"],
  ["R", "run"],
  ["/", "find in the graph"],
  ["Arrows", "move in the graph"],
  ["Esc", "close the inspector"],
];

export default function Palette({ onClose }: { onClose(): void }) {
  const navigate = useNavigate();
  const links = useNavLinks();
  const [search, setSearch] = useState("");
  const pipelines = useQuery(projectsQuery).data?.flatMap((project) => project.pipelines) ?? [];
  // Do not show the previous search's results while loading, since Enter might open one of them.
  const found = useInfiniteQuery({ ...scenariosQuery({ search, limit: 8 }), placeholderData: undefined });
  const scenarios = found.data?.pages[0]?.items ?? [];
  const go = (href: string) => () => navigate(href);
  const commands = [
    ...links.map(({ label, href }) => ({ label: `Go to ${label}`, act: go(href) })),
    ...pipelines.flatMap((pipeline) => [
      { label: `New scenario: ${labelOf(pipeline)}`, act: go(`/?new=${pipeline.name}`) },
      { label: `Show the pipeline ${labelOf(pipeline)}`, act: go(`/pipelines/${pipeline.name}`) },
    ]),
    { label: "Switch between light and dark", act: switchTheme },
  ].filter(({ label }) =>
    search
      .toLowerCase()
      .split(" ")
      .every((word) => label.toLowerCase().includes(word)),
  );
  const items = [
    ...commands.map((each) => ({ ...each, id: each.label })),
    ...scenarios.map(({ id, name }) => ({ id, label: name, act: go(`/scenarios/${id}`) })),
  ];
  return (
    <Radix.Root open onOpenChange={onClose}>
      <Radix.Portal>
        <Radix.Overlay className="fixed inset-0 z-20 grid items-start justify-items-center bg-scrim p-4 sm:pt-[10vh]">
          <Radix.Content aria-describedby={undefined} className="card w-full max-w-lg overflow-hidden shadow-xl">
            <Radix.Title className="sr-only">Commands</Radix.Title>
            <Command label="Find a command or a scenario" shouldFilter={false}>
              <Command.Input
                value={search}
                onValueChange={setSearch}
                placeholder="Find a command or a scenario"
                className="w-full border-b px-4 py-3 text-sm outline-none placeholder:text-soft"
              />
              <Command.List className="max-h-80 overflow-y-auto p-1">
                {items.map(({ id, label, act }) => (
                  <Command.Item
                    key={id}
                    value={id}
                    className="cursor-pointer truncate rounded px-3 py-1.5 data-[selected=true]:bg-hover"
                    onSelect={() => {
                      onClose();
                      act();
                    }}
                  >
                    {label}
                  </Command.Item>
                ))}
              </Command.List>
              {items.length === 0 && (
                <p className="px-4 pb-3 text-soft">Nothing matches. Try a part of a scenario's name.</p>
              )}
            </Command>
            <p className="flex flex-wrap gap-x-3 gap-y-1 border-t px-4 py-2 text-[11px] text-soft">
              {SHORTCUTS.map(([key, what]) => (
                <span key={key}>
                  <kbd className="rounded border px-1 font-sans">{key}</kbd> {what}
                </span>
              ))}
            </p>
          </Radix.Content>
        </Radix.Overlay>
      </Radix.Portal>
    </Radix.Root>
  );
}
