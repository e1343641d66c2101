import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api, contentQuery, type ShownNode } from "@/components/api/queries";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { pathTo } from "@/server/contracts/client";
import { counted, formatBytes } from "@/server/domain/wording";

function Preview({ shown, name, sizeBytes }: { shown: ShownNode; name: string; sizeBytes: number }) {
  const { data, error } = useQuery(
    contentQuery("preview", shown, { name }, async (input) => {
      const answer = await api.previewFile(input);
      if (!answer.headers.get("content-type")?.startsWith("image/")) return { bytes: await answer.arrayBuffer() };
      await answer.body?.cancel();
      return { src: pathTo("previewFile", input) };
    }),
  );
  if (!data) return <LoadingOrError error={error} />;
  if (!data.bytes) return <img src={data.src} alt={name} className="m-4 max-h-[90%] max-w-[90%]" />;
  const text = new TextDecoder().decode(data.bytes);
  if (text.includes("\0")) return <Hint>This is neither text nor an image. Download it to open it.</Hint>;
  return (
    <>
      <pre className="px-4 py-2 text-xs">{text}</pre>
      {data.bytes.byteLength < sizeBytes && (
        <Hint>This is the beginning. The download has all {formatBytes(sizeBytes)}.</Hint>
      )}
    </>
  );
}

export function FileView(shown: ShownNode) {
  const { data, error } = useQuery(contentQuery("files", shown, {}, api.listFiles));
  const [picked, pick] = useState<string>();
  if (!data) return <LoadingOrError error={error} />;
  const file = data.files.find(({ name }) => name === picked) ?? data.files[0];
  if (!file) return <Hint>The folder is empty.</Hint>;
  return (
    <div className="flex min-h-0 flex-1">
      <ul aria-label={`Files of ${shown.node.name}`} className="w-2/5 max-w-64 shrink-0 overflow-y-auto border-r p-1">
        {data.files.map(({ name, sizeBytes }) => (
          <li key={name}>
            <button
              type="button"
              aria-pressed={name === file.name}
              onClick={() => pick(name)}
              className="flex w-full cursor-pointer justify-between gap-2 rounded px-3 py-1 aria-pressed:bg-hover"
            >
              <span className="truncate">{name}</span>
              <span className="shrink-0 text-soft">{formatBytes(sizeBytes)}</span>
            </button>
          </li>
        ))}
        {data.total > data.files.length && (
          <li className="px-3 text-soft">and {counted(data.total - data.files.length, "other file")}</li>
        )}
      </ul>
      <ScrollArea aria-label={`Preview of ${file.name}`}>
        <Preview shown={shown} {...file} />
      </ScrollArea>
    </div>
  );
}
