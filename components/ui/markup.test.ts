import { createElement } from "react";
import { renderToStaticMarkup } from "react-dom/server";
import { describe, expect, test } from "vitest";
import { NotebookHtml, NotebookMarkdown, ReportMarkdown } from "./markup";

/** The HTML inside the component's wrapper, without line breaks. */
const render = (component, props) =>
  renderToStaticMarkup(createElement(component, props)).replace(/^<div[^>]*>|<\/div>$|\n/g, "");

const PNG = "data:image/png;base64,AAAA";

describe.each([
  ["an HTML output", (html) => render(NotebookHtml, { html: `<div>${html}</div>` })],
  ["HTML in a Markdown cell", (html) => render(NotebookMarkdown, { text: `<div>${html}</div>` })],
])("%s", (_, shown) => {
  test.each([
    ["a script", "a<script>alert(1)</script>b", "ab"],
    ["a style sheet", "<style>body { display: none }</style>a", "a"],
    ["a frame", '<iframe src="https://example.org">a</iframe>', ""],
    ["an SVG", "<svg><text>a</text><script>alert(1)</script></svg>", ""],
    ["a document's title", "<title>a</title>b", "b"],
    ["a comment", "<!-- a -->b", "b"],
    ["handlers, styles and names", '<b onclick="a()" style="color:red" class="fixed" id="b">c</b>', "<b>c</b>"],
    ["a form, but not its text", '<form action="/a"><input name="b"><button>c</button></form>', "c"],
    ["a remote image, but not its description", '<img src="https://example.org/a.png" alt="b" onerror="c()">', "b"],
    ["an image of this server", '<img src="/api/v1/health" srcset="/a 2x">', ""],
    ["a link to a script", '<a href="javascript:alert(1)">a</a>', "<span>a</span>"],
    ["an encoded link to a script", '<a href=" jav&#x61;script:alert(1)//https://">a</a>', "<span>a</span>"],
    ["a link to a data URL", `<a href="${PNG}">a</a>`, "<span>a</span>"],
    ["a relative link", '<a href="/scenarios">a</a>', "<span>a</span>"],
  ])("loses %s", (_, html, expected) => expect(shown(html)).toBe(`<div>${expected}</div>`));

  test("keeps embedded images, web links and merged cells", () => {
    expect(shown(`<img src="${PNG}" alt="a">`)).toBe(`<div><img src="${PNG}" alt="a"/></div>`);
    expect(shown('<a href="https://example.org" target="_top">a</a>')).toBe(
      '<div><a href="https://example.org" target="_blank" rel="noreferrer" class="link">a</a></div>',
    );
    expect(shown('<table border="1"> <tr> <th colspan="2">a</th> <td rowspan="3">&lt;b&gt;</td> </tr> </table>')).toBe(
      '<div><table class="sheet"><tbody><tr><th colSpan="2">a</th><td rowSpan="3">&lt;b&gt;</td></tr></tbody></table></div>',
    );
  });
});

test("an HTML output is not read as Markdown", () => {
  expect(render(NotebookHtml, { html: "*a*\n\n    <b>b</b>" })).toBe("*a*    <b>b</b>");
});

test.each([
  ["# a\n\n~~b~~ `<c>`", "<h1>a</h1><p><del>b</del> <code>&lt;c&gt;</code></p>"],
  [`![a](${PNG}) ![b](https://example.org/b.png)`, `<p><img src="${PNG}" alt="a"/> b</p>`],
  ["[a](javascript:alert(1))", "<p><span>a</span></p>"],
])("a Markdown cell shows %j", (text, expected) => expect(render(NotebookMarkdown, { text })).toBe(expected));

test.each([
  ["# a\n### b", "<h2>a</h2><h3>b</h3>"],
  ["<script>a</script>", "&lt;script&gt;a&lt;/script&gt;"],
  ["a <b>b</b>", "<p>a &lt;b&gt;b&lt;/b&gt;</p>"],
  [`![a](https://example.org/a.png) ![b](${PNG})`, "<p>a b</p>"],
  ["[a](javascript:alert(1)) [b](/scenarios)", "<p>a b</p>"],
  ["[a](mailto:a@example.org)", '<p><a href="mailto:a@example.org" rel="noreferrer" class="link">a</a></p>'],
  ["3. a", '<ol start="3"><li>a</li></ol>'],
  [
    "a | b\n--|--:\n1 | 2",
    '<table class="sheet"><thead><tr><th>a</th><th style="text-align:right">b</th></tr></thead>' +
      '<tbody><tr><td style="text-align:left">1</td><td style="text-align:right">2</td></tr></tbody></table>',
  ],
])("a report shows %j", (text, expected) => expect(render(ReportMarkdown, { text })).toBe(expected));
