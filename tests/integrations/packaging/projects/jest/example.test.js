test("the README's example", () => require("./example.cjs"));
