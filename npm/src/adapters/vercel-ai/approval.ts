interface Part {
  type: string;
  approvalId?: string;
  toolCallId?: string;
  approved?: boolean;
}

export interface Message {
  role: string;
  content: string | Part[];
}

/** Like the SDK, this reads answers only from the last message, so that an old one never counts. */
export function isApproved(messages: Message[] = [], toolCallId: string): boolean {
  const last = messages.at(-1);
  if (last?.role !== "tool") return false;
  const approved = partsOf(last)
    .filter((part) => part.type === "tool-approval-response" && part.approved === true)
    .map((part) => part.approvalId);
  if (approved.length === 0) return false;
  return messages
    .flatMap(partsOf)
    .filter((part) => part.type === "tool-approval-request" && part.toolCallId === toolCallId)
    .some((part) => approved.includes(part.approvalId));
}

function partsOf({ content }: Message): Part[] {
  return typeof content === "string" ? [] : content;
}
