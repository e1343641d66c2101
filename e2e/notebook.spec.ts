import { expect } from "@playwright/test";
import { WITH_PACKAGES } from "@/tests/support/folder";
import { notebook } from "@/tests/support/notebook";
import { parts, test } from "./fixtures";

const JOURNAL = `  journal:
    nodes:
      rate: { type: number, default: 2 }
      total: { type: number }
    tasks:
      explore: { notebook: journal.ipynb, inputs: [rate], outputs: [total], env: ${JSON.stringify(WITH_PACKAGES)} }
`;

const HOSTILE = `<script>document.title = "ran"</script><img src="https://example.org/x.png" onerror="document.title = 'ran'">
<a href="javascript:alert(1)">click</a><style>body { display: none }</style><iframe src="https://example.org"></iframe>`;

test("the inspector shows an executed notebook's tables and pictures, and runs nothing of it @long", async ({
  page,
  rookery,
}) => {
  const { box, button, inspector, status } = parts(page);
  const before = rookery.folder.read("rookery.yaml");
  rookery.folder.write({
    "rookery.yaml": before + JOURNAL,
    "journal.ipynb": notebook(
      { markdown: `# Sales by shop\n\n${HOSTILE}` },
      "import pandas as pd\nfrom IPython.display import HTML\nsales = pd.DataFrame({'shop': ['<b>A</b>'], 'n': [21 * rate]})\nsales",
      "sales.plot.bar(x='shop');",
      `total = sales.n.sum()\nHTML(${JSON.stringify(HOSTILE)})`,
    ),
  });
  const { id } = await rookery.api.createScenario({ body: { pipeline: "journal", name: "Notebook" } });
  await page.goto(`/scenarios/${id}`);
  await button("Run").click();
  await expect(status).toContainText(/completed/i, { timeout: 180_000 });
  await box("explore").click();
  await expect(inspector.getByRole("heading", { name: "Sales by shop" })).toBeVisible();
  await expect(inspector.getByRole("cell")).toHaveText(["<b>A</b>", "42.0"]);
  await expect(inspector.locator("img")).toHaveAttribute("src", /^data:image\/png/);
  await expect(inspector.getByText("click", { exact: true })).toHaveCount(2);
  await expect(inspector.locator("script, style, iframe, a[href^=javascript]")).toHaveCount(0);
  expect(await page.title()).not.toBe("ran");
  await rookery.api.deleteScenario({ id });
  rookery.folder.write({ "rookery.yaml": before });
});
