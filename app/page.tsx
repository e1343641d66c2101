import { Dashboard } from "@/components/dashboard/dashboard";

export default function Route() {
  return <Dashboard />;
}
