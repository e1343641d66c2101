import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { createClient } from "@/server/contracts/client";
import { API_ROOT, PATH_PARAM, routes } from "@/server/contracts/routes";
import { sha256 } from "@/server/platform/hash";
import { pipeline } from "../support/folder";
import { rookery } from "../support/rookery";

/** Each secret contains the word "planted" and the name of its location. */

const KEY_FILE = '{"private_key": "planted-in-a-file"}';
const CODE = `import os
def leak():
    known = [*os.environ.values(), *open(".env").read().replace("=", " ").split()]
    print(known, "sorted by", os.environ["SORT_KEY"])
    raise ValueError([each for each in known if "plant" in each])
def make(): return len(open("key.json").read())`;
const jdbc = "jdbc:postgresql://127.0.0.1:1/shop?user=ann&password=planted-in-a-node";
const conf = {
  "spark.hadoop.fs.azure.account.key.shop.dfs.core.windows.net": "planted-account-key",
  "spark.hadoop.fs.azure.sas.box.shop.blob.core.windows.net": "sv=2024&sig=planted-sas",
  "spark.hadoop.javax.jdo.option.ConnectionURL": "jdbc:sqlserver://db;user=ann;password={planted;in-jdbc}",
  "spark.sql.catalog.shop.url": "jdbc:mysql://ann:planted-before-the-host@db/shop",
  "spark.driver.extraJavaOptions": "-Djavax.net.ssl.trustStorePassword=planted-in-java",
  "spark.shop.store": "AccountName=shop;AccountKey=planted-in-a-string",
  "spark.executorEnv.AWS_SECRET_ACCESS_KEY": "planted-for-executors",
  "spark.sql.shuffle.partitions": "2",
};
const PROJECT = {
  ...pipeline(
    {
      out: { type: "integer" },
      none: { type: "integer" },
      rows: { type: "table", format: "jdbc", read: { url: jdbc, dbtable: "x" } },
    },
    {
      make: { python: "t.py#make", outputs: ["out"], files: ["key.json"] },
      leak: {
        python: "t.py#leak",
        outputs: ["none"],
        env: { NAMED: "${env:NAMED}", DB_PASSWORD: "planted-in-env", SORT_KEY: "species" },
      },
      job: {
        submit: "t.py",
        after: ["leak"],
        inputs: ["rows"],
        args: ["--password", "planted-after-a-flag", "--token=planted-in-a-flag", "--url", jdbc],
        spark: { conf, files: ["spark.key"] },
      },
    },
  ),
  "t.py": CODE,
  "key.json": KEY_FILE,
  "spark.key": "planted-for-spark",
  ".env": "NAMED=planted-by-name\nSHOP_API_KEY=planted-in-dotenv\n",
};

test("no route shows a viewer a secret, wherever it appears", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", "planted-on-the-host");
  vi.stubEnv("WAREHOUSE", "postgres://ann:planted-in-a-variable@db/shop");
  const r = await rookery(PROJECT, { signIn: {} });
  const [s, other] = [await r.scenario(), await r.scenario()];
  const run = await s.run();
  // Store the file as release 0.1.0 did.
  await r.ctx.store.addCode(sha256(KEY_FILE), Buffer.from(KEY_FILE));
  const { secret: token } = await r.api.createToken({ body: { name: "v", role: "viewer" } });

  const choices = {
    id: [s.id, run.id, ...run.jobs.map(({ id }) => id)],
    node: ["out", "none", "rows"],
    task: ["make", "leak", "job"],
    hash: [KEY_FILE, PROJECT["spark.key"], CODE].map((text) => sha256(text)),
  };
  const filled = (path: string) => {
    const [param] = path.match(PATH_PARAM) ?? [];
    return param ? (choices[param.slice(1, -1)] ?? ["p"]).flatMap((each) => filled(path.replace(param, each))) : [path];
  };
  const paths = Object.entries(routes).flatMap(([name, { method, root = API_ROOT, path }]) =>
    method === "GET" && name !== "events" ? filled(root + path) : [],
  );
  const answers = new Map();
  for (const path of [...paths, `${API_ROOT}/compare?ids=${s.id},${other.id}`]) {
    const response = await fetch(r.url + path, { headers: { authorization: `Bearer ${token}` }, redirect: "manual" });
    const bytes = Buffer.from(await response.arrayBuffer());
    answers.set(path, String(bytes[0] === 0x1f ? gunzipSync(bytes) : bytes));
  }
  const leaks = [...answers].flatMap(([path, text]) =>
    (text.match(/planted.{0,24}/g) ?? []).map((found) => `${path} ${found}`),
  );
  expect(leaks).toEqual([]);

  const viewer = createClient(r.url, { token });
  const log = await (await viewer.getLog({ id: run.jobs.find(({ task }) => task === "leak").id })).text();
  expect(log).toMatch(/\$\{env:AWS_SECRET_ACCESS_KEY}.*sorted by species/s);
  expect(answers.get(`${API_ROOT}/code/${sha256(CODE)}`)).toBe(CODE);
  expect(JSON.parse(answers.get(`${API_ROOT}/pipelines/p/tasks/job`)).spark).toMatchObject({
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.catalog.shop.url": "jdbc:mysql://ann:(hidden)@db/shop",
  });
});
