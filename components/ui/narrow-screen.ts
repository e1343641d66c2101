/** Whether the window is below Tailwind's `md` breakpoint, where the panels of a page are stacked. */
export const isNarrowScreen = () => matchMedia("(width < 48rem)").matches;
