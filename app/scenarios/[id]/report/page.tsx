import { ReportPage } from "@/components/reports/report-page";

export default async function Route({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  return <ReportPage key={id} id={decodeURIComponent(id)} />;
}
