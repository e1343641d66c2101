export const THEME_KEY = "rookery-theme";

/** Runs before the first paint, so that the other theme never flashes. */
export const THEME_SCRIPT = `try{document.documentElement.dataset.theme=localStorage.getItem("${THEME_KEY}")||""}catch{}`;
