/** Starts a download as a click on a link would, for a menu item that is not a link. */
export function saveAs(href: string, name = ""): void {
  Object.assign(document.createElement("a"), { href, download: name }).click();
}
