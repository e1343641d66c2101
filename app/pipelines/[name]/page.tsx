import { PipelinePage } from "@/components/pipeline/pipeline-page";

export default async function Route({ params }: { params: Promise<{ name: string }> }) {
  const { name } = await params;
  return <PipelinePage key={name} name={name} />;
}
