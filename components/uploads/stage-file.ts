import { ApiError, pathTo } from "@/server/contracts/client";

/** Uses XMLHttpRequest, because fetch does not report upload progress. Returns the upload's id. */
export function stageFile(
  ref: { id: string; node: string },
  file: File,
  onProgress: (fraction: number) => void,
  signal: AbortSignal,
): Promise<string> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", pathTo("stageUpload", { ...ref, query: { name: file.name } }));
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 0);
    request.onload = () => {
      const { upload, code = "internal", message = `HTTP ${request.status}` } = request.response ?? {};
      if (upload) resolve(upload);
      else reject(new ApiError(request.status, code, message));
    };
    request.onerror = () =>
      reject(new Error("The file could not be sent. Check that it is a file, and that Rookery is running."));
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
