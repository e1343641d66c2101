import { expect } from "@playwright/test";
import { WITH_PACKAGES } from "@/tests/support/folder";
import { parts, test } from "./fixtures";

const STUDIO = `  studio:
    nodes:
      options: { type: json, path: options.json }
      model: { type: object }
      picture: { type: figure }
      live: { type: figure }
      seen: { type: json }
    tasks:
      draw: { python: studio.py#draw, inputs: [options], outputs: [model, picture, live, seen], env: ${JSON.stringify(WITH_PACKAGES)} }
`;

const CODE = `import matplotlib.pyplot as plt, plotly.express as px
class Fit:
    def __repr__(self): return "<b>Fit</b>()"
def draw(options):
    heights = [1, options["height"]]
    live = px.bar(x=["low", "high"], y=heights, title="Heights").add_layout_image(source="https://example.org/logo.png")
    return Fit(), plt.subplots()[1].bar(["low", "high"], heights)[0].axes, live, {"given": repr(options), "pair": (1, 2)}
`;

test("figures and objects are shown and compared, and a value stays exact through its field @long", async ({
  page,
  rookery,
  lab,
}) => {
  const { box, button, field, inspector, outputs, status } = parts(page);
  const { api, folder } = rookery;
  const before = folder.read("rookery.yaml");
  const scriptBytes: number[] = [];
  page.on(
    "response",
    async (answer) => answer.url().endsWith(".js") && scriptBytes.push((await answer.body().catch(() => "")).length),
  );
  await lab();
  await expect(box("size")).toBeVisible();
  expect(Math.max(...scriptBytes)).toBeLessThan(2e6);

  folder.write({
    "rookery.yaml": before + STUDIO,
    "studio.py": CODE,
    "options.json": '{"height": 2.0, "id": 4611686018427387905}',
  });
  const create = async (name: string) => (await api.createScenario({ body: { pipeline: "studio", name } })).id;
  const [first, second] = [await create("From the file"), await create("Taller")];
  await api.submitRun({ id: first, body: {}, query: { wait: true } });
  await page.goto(`/scenarios/${second}`);
  await expect(field("id")).toHaveValue("4611686018427387905");
  await field("As JSON").check();
  await expect(field("options")).toHaveValue('{"height":2.0,"id":4611686018427387905}');
  await field("options").fill('{"height":5.0,"id":4611686018427387905}');
  await field("options").blur();
  await expect(page.getByText("Instead of options.json")).toBeVisible();
  await button("Run").click();
  await expect(status).toContainText(/completed/i);
  expect((await api.getNode({ id: second, node: "seen" })).value.given).toBe(
    "{'height': 5.0, 'id': 4611686018427387905}",
  );

  await expect(outputs).toContainText("<b>Fit</b>()");
  await outputs.getByRole("article", { name: "seen" }).getByText("1 note").click();
  await expect(outputs.getByRole("article", { name: "seen" })).toContainText("seen['pair'] is a tuple");
  await expect(outputs.getByRole("img", { name: "picture" })).not.toHaveJSProperty("naturalWidth", 0);
  await expect(outputs.locator(".bars .point")).toHaveCount(2);
  expect(Math.max(...scriptBytes)).toBeGreaterThan(2e6);
  await box("model").click();
  await expect(inspector).toContainText(/studio\.Fit, \d+ (B|bytes)/);
  await box("live").click();
  await expect(inspector.getByText("Heights")).toBeVisible();

  const fetched: string[] = [];
  page.on("request", (request) => /plotly|live\/download/.test(request.url()) && fetched.push(request.url()));
  await page.goto(`/compare?id=${first}&id=${second}`);
  await expect(page.getByRole("region", { name: "Figures of live" }).locator(".bars .point")).toHaveCount(4);
  await expect(page.getByRole("region", { name: "Figures of picture" }).getByRole("img")).toHaveCount(2);
  // An edit of the project refreshes the page, but fetches neither the two figures nor their library again.
  folder.write({ "rookery.yaml": `${before}${STUDIO}    title: Renamed\n` });
  await expect(page.getByRole("heading", { name: "Compare: Renamed" })).toBeVisible();
  expect(fetched).toHaveLength(3);
  for (const id of [first, second]) await api.deleteScenario({ id });
  folder.write({ "rookery.yaml": before });
});
