import { mkdir, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { S3 } from "@/server/store/s3";
import { xmlText } from "@/worker/environments/maven-packages";
import { pinnedJars, s3Jars } from "@/worker/environments/pinned-jars";
import { defined } from "@/worker/spark-settings/conf";
import type { Application, Cluster, LaunchContext } from "./backend";

const LISTS = ["spark.files", "spark.archives", "spark.submit.pyFiles"];

/**
 * spark-submit resolves each jar and file itself, even for a driver in a pod. Returns the variables that let it do so
 * in S3. The keys go in a file on its class path, since all of its settings are forwarded to the pod.
 */
export async function s3ForSubmit(
  { settings, toolchain, spark }: Cluster,
  { jars, conf }: Application,
  { scratchDir, signal, print }: LaunchContext,
): Promise<Record<string, string>> {
  const uri = [...jars, ...LISTS.flatMap((key) => conf[key]?.split(",") ?? [])].find((each) => each.startsWith("s3a:"));
  if (!uri) return {};
  const connector = await pinnedJars(settings, s3Jars(toolchain), spark.repositories, { signal, print, report() {} });
  const { accessKey, secretKey, sessionToken } = await new S3(settings.store?.s3 ?? {}).keys(uri);
  const properties = Object.entries(
    defined({ "access.key": accessKey, "secret.key": secretKey, "session.token": sessionToken }),
  ).map(([name, value]) => `<property><name>fs.s3a.${name}</name><value>${xmlText(value)}</value></property>`);
  const folder = join(scratchDir, "hadoop");
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, "core-site.xml"), `<configuration>${properties.join("")}</configuration>`, {
    mode: 0o600,
  });
  return {
    SPARK_DIST_CLASSPATH: [folder, ...connector, process.env.SPARK_DIST_CLASSPATH ?? []].flat().join(delimiter),
  };
}
