import { StudyPage } from "@/components/studies/study-page";

export default async function Route({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  return <StudyPage key={id} id={id} />;
}
