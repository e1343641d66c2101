import { useRouter } from "next/navigation";
import { mayDiscard } from "./unsaved-work";

/** Goes to another page as a link does, asking first if that would lose unsaved work. */
export function useNavigate(): (href: string) => void {
  const router = useRouter();
  return (href) => void mayDiscard().then((may) => may && router.push(href));
}
