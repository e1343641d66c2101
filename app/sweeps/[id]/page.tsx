import { SweepPage } from "@/components/sweeps/sweep-page";

export default async function Route({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  return <SweepPage key={id} id={id} />;
}
