import java.io.*;
import java.nio.file.*;

/** Prints the file `f`, or writes $OUT, in the way or from the encoding that is named. */
public class Copy {
    public static void main(String[] args) throws IOException {
        switch (args[0]) {
            case "stream" -> copy(new FileInputStream("f"), System.out);
            case "channel" -> copy(Files.newInputStream(Path.of("f")), System.out);
            case "available" -> System.out.println(new FileInputStream("f").available());
            case "whole" -> System.out.write(Files.readAllBytes(Path.of("f")));
            case "write" -> copy(System.in, new FileOutputStream(System.getenv("OUT")));
            default -> {
                Reader text = new InputStreamReader(new FileInputStream("f"), args[0]);
                System.out.println(new BufferedReader(text).lines().count());
            }
        }
    }

    private static void copy(InputStream from, OutputStream to) throws IOException {
        byte[] block = new byte[4000];
        for (int count; (count = from.read(block)) > 0; ) to.write(block, 0, count);
        to.close();
    }
}
