import { SunMoon } from "lucide-react";
import { Button } from "@/components/ui/button";
import { THEME_KEY } from "./theme-script";

export function switchTheme(): void {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (dataset.theme || system) === "dark" ? "light" : "dark";
  // Choosing the system's current theme goes back to following the system.
  dataset.theme = next === system ? "" : next;
  localStorage.setItem(THEME_KEY, dataset.theme);
}

export function ThemeButton() {
  return <Button variant="quiet" icon={SunMoon} aria-label="Switch between light and dark" onClick={switchTheme} />;
}
