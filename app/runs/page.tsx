import { RunsPage } from "@/components/runs/runs-page";

export default function Route() {
  return <RunsPage />;
}
