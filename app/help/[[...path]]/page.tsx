import { HelpPage } from "@/components/help/help-page";

export default async function Route({ params }: { params: Promise<{ path?: string[] }> }) {
  const { path = ["docs", "guides", "README"] } = await params;
  return <HelpPage path={`${path.join("/")}.md`} />;
}
