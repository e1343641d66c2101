import { type DragEvent, useState } from "react";
import { useRoleRefusal } from "@/components/account/use-me";
import type { ShownNode } from "@/components/api/queries";
import { useIsFrozen } from "@/components/plans/frozen";
import { FileButton } from "@/components/ui/file-button";
import { isInDatabase, takesUpload } from "@/server/domain/node-definition";
import { UploadDialog } from "./upload-dialog";

/** A button that uploads a file to a node, and the props that make an element a drop target for one. */
export function useUpload(shown: ShownNode, label: string, isAllowed = true) {
  const [[file, ...others], setFiles] = useState<File[]>([]);
  const setFile = (picked: File) => setFiles([picked]);
  const [isOver, setOver] = useState(false);
  const roleRefusal = useRoleRefusal();
  if (useIsFrozen() || !isAllowed || !takesUpload(shown.node) || isInDatabase(shown.node))
    return { dropProps: {}, button: null };
  if (roleRefusal)
    return {
      dropProps: {},
      button: <FileButton label={label} node={shown.node.name} needs="editor" onPick={setFile} />,
    };
  const handle = (event: DragEvent) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    setOver(event.type === "dragover");
    if (event.type === "drop") setFiles([...event.dataTransfer.files]);
  };
  return {
    dropProps: {
      onDragOver: handle,
      onDragLeave: handle,
      onDrop: handle,
      style: isOver ? { outline: "2px dashed var(--color-accent)", outlineOffset: -2 } : undefined,
    },
    button: (
      <>
        <FileButton label={label} node={shown.node.name} onPick={setFile} />
        {file && (
          <UploadDialog
            key={`${file.name} ${file.lastModified}`}
            shown={shown}
            file={file}
            others={others.map(({ name }) => name)}
            onClose={() => setFiles([])}
          />
        )}
      </>
    ),
  };
}
