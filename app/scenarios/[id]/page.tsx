import { ScenarioPage } from "@/components/scenario/scenario-page";

export default async function Route({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  return <ScenarioPage key={id} id={decodeURIComponent(id)} />;
}
