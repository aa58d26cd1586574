/** For a workflow without a job-template.yaml. docs/kubernetes.md describes it. */
export const BUILT_IN_TEMPLATE = `
apiVersion: batch/v1
kind: Job
metadata:
  name: \${jobName}
spec:
  backoffLimit: \${backoffLimit}
  ttlSecondsAfterFinished: 3600
  template:
    spec:
      restartPolicy: \${restartPolicy}
      terminationGracePeriodSeconds: 2
      automountServiceAccountToken: false
      containers:
        - name: task
          image: \${containerName}
          command: [/bin/sh, -c, "\${command}"]
          workingDir: \${workingDirPath}
          resources:
            requests: { cpu: "\${cpuRequest}", memory: "\${memRequest}" }
          volumeMounts:
            - { name: work, mountPath: "\${volumePath}" }
      volumes:
        - name: work
          persistentVolumeClaim: { claimName: "\${volumeClaim}" }
`;
