import { WorkersPage } from "@/components/workers/workers-page";

export default function Route() {
  return <WorkersPage />;
}
