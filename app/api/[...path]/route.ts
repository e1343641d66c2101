/** Only in development, where it reloads. Otherwise the web process serves the API itself, and the build leaves it out. */
async function serve(request: Request): Promise<Response> {
  if (process.env.NODE_ENV !== "development") return new Response(null, { status: 404 });
  else return (await import("@/server/api/web-api")).serveApi(request);
}

export { serve as DELETE, serve as GET, serve as PATCH, serve as POST, serve as PUT };
