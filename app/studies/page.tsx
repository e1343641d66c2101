import { StudiesPage } from "@/components/studies/studies-page";

export default function Route() {
  return <StudiesPage />;
}
