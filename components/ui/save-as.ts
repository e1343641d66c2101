/** As a click on a link would, where a menu has no link. */
export function saveAs(href: string, name = ""): void {
  Object.assign(document.createElement("a"), { href, download: name }).click();
}
