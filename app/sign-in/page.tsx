import { SignInPage } from "@/components/account/sign-in-page";

export default function Page() {
  return <SignInPage />;
}
