import { AdminPage } from "@/components/account/admin-page";

export default function Page() {
  return <AdminPage />;
}
