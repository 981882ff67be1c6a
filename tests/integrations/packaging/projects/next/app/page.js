"use client";
import { useEffect } from "react";

export default function Page() {
  useEffect(() => {
    import("../example.js");
  }, []);
  return null;
}
