import { expect, test } from "vitest";
import { sha256 } from "@/server/platform/hash";
import { addManifest, hasAllParts, readManifest } from "@/server/store/manifests";
import { addTextPart } from "@/server/store/parts";
import { Store } from "@/server/store/store";
import { exactPipeline } from "../support/folder";
import { rookery } from "../support/rookery";
import { startS3 } from "./support/s3";

const s3 = await startS3();

test("another host reads manifests with pages and those of 0.5.0 from a bucket, before and after a clean-up", async () => {
  const r = await rookery(exactPipeline({}, {}), { store: s3.store("paged"), worker: false });
  const { store, db, settings } = r.ctx;
  // These files exist only on this host, as they would after a clean-up by another host.
  const files = [];
  for (let n = 0; n < 40; n++) files.push({ name: `day=${n}/part.csv`, ...(await addTextPart(store, `${n}`)) });
  const paged = await addManifest(store, "sales", { files });
  const old = "manifests/old/sales";
  await s3.put(`s3://store/paged/${old}`, JSON.stringify({ files: files.slice(0, 2), by: "day" }));
  for (const path of [paged, old])
    await db.version.create({
      data: { id: path, node: "sales", kind: "table", origin: "source", fingerprint: "", path },
    });
  for (const path of [paged, old]) await db.node.create({ data: { owner: path, name: "sales", versionId: path } });

  const cleanUp = () => r.api.collectGarbage({ body: { retention: "0" } });
  await cleanUp();
  const other = new Store({ ...settings, dataDir: `${settings.dataDir}-other` });
  expect(await readManifest(other, paged)).toMatchObject({ files });
  expect(await readManifest(other, old)).toMatchObject({ files: files.slice(0, 2), by: "day" });
  expect([await hasAllParts(other, paged), await hasAllParts(other, old)]).toEqual([true, true]);

  await db.node.deleteMany({ where: { owner: paged } });
  await cleanUp();
  expect((await s3.names("s3://store/paged/parts")).sort()).toEqual(["0", "1"].map(sha256).sort());
});
