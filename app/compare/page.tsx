import { ComparePage } from "@/components/compare/compare-page";

export default function Route() {
  return <ComparePage />;
}
