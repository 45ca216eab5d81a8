// In the run folder: the command through which git reaches the remote "host", and the socket that it calls.
export const GIT_HELPER = "git-host";
export const GIT_SOCKET = "git.sock";
