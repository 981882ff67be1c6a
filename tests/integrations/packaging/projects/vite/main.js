if (location.search === "?full") import("./example.js");
if (location.search === "?lite") import("./example-lite.js");
if (location.search === "?slim") import("./example-slim.js");
