import { StoragePage } from "@/components/storage/storage-page";

export default function Route() {
  return <StoragePage />;
}
