import { Dashboard } from "@/components/dashboard/dashboard";

export default function DashboardRoute() {
  return <Dashboard />;
}
