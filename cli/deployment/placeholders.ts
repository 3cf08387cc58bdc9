/** What a build cannot know. The Terraform module and the scripts put the project's id in its place. */
export const PROJECT = '{{project}}';
